"""The modulo converter's model."""
