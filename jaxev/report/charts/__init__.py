"""The reports' charts, a file per subject. Each function gives a list, which is empty where it does not apply."""
