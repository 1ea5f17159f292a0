"""Creating, changing and reshaping the data in memory."""
