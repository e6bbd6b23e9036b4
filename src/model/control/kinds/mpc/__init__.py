"""The controllers that plan with the model, and what they keep margins and reserves with."""
