"""Reports for people: words, tables, charts and pages."""
