"""The scikit-learn face: parameters, input shapes, transform, score and batches."""
