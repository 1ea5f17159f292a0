"""The dataset, its missing values, display formats and file formats."""
