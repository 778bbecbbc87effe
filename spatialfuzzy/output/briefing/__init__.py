"""What is handed round at the meeting: the report, the print map and the workbook."""
