"""Any IIO ADC that digitises a folding board's output."""
