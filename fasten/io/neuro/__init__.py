"""Brain images: their headers, masks and maps."""
