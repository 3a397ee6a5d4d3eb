"""The report: a pattern's analysis, as one page for a reader who is no statistician."""
