"""Seals, decisions, verification and archives."""
