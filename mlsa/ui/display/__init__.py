"""Drawing results and theory: charts, verdicts, notes, tables and downloads."""
