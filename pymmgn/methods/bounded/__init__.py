"""Ratings that stay on their scale: bounded matrix completion by ADMM."""
