"""The loops that all structures share. They see a cost only through `interfaces`."""
