"""The models: one file for each, or one folder. They know nothing of the estimators."""
