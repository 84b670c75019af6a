"""Any graph of pair terms, under any metric, without the tensor."""
