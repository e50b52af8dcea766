"""Bags in; tables, a bag and a report out."""
