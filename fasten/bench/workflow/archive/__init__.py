"""`fasten archive`: one zip file from which a study can be read, checked and run again. Start at writing.py."""
