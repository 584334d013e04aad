"""scikit-learn classes over labelled data."""
