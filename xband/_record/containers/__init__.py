"""The objects that hold a record, and what is carried from them into a result."""
