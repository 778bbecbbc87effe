"""The PDF files: A4 pages drawn with Matplotlib, which need no browser."""
