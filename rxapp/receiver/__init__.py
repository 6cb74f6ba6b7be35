"""The adaptive receiver, a file a stage; `chain` joins them."""
