"""BMP, through Pillow."""

from .output import Output


def encode(output: Output) -> None:
    output.pillow_image().save(output.file, "BMP", dpi=output.metadata.dpi or (0, 0))
