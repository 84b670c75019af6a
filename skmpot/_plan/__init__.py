"""The plan that users see, and the factored parts that store it without the tensor."""
