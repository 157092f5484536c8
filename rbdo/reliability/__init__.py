"""Failure probabilities. A limit state fails where it is below zero."""
