"""Parameters in, validated and frozen settings out."""
