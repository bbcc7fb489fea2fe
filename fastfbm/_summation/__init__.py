"""Sums of weights times a semivariogram: a kriged field, or a product with the covariance."""
