"""What enters an estimator from outside: the user's input, and stored estimators."""
