"""Reception from a real converter: no symbol clock, no known fold step, readings in any unit."""
