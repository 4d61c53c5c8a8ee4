"""The estimators that sample a model, and their diagnostics. They name no model."""
