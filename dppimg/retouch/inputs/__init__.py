"""What is retouched, an image or the maps of a material, as one array of working values."""
