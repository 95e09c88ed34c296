"""Text, spreadsheets and R's files to a sheet of cells, with its columns upright."""
