"""Structures that several formats embed: TIFF directories, EXIF, XMP and Photoshop resources."""
