"""Reading users' files: bytes -> cells -> table -> a column's dated rows -> a daily series."""
