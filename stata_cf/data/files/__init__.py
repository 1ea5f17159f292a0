"""Reading and writing datasets: .dta, delimited text, Excel, Parquet, SPSS and SAS."""
