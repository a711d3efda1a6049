"""TGA, through Pillow, with the old file's compression and identifier."""

from .output import Output


def encode(output: Output) -> None:
    output.pillow_image().save(output.file, "TGA", **output.options)
