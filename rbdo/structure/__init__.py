"""The support structure: its beam model, response, fatigue and strength, and their gradients."""
