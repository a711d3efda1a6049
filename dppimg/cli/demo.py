"""Make a texture from a bundled photograph of gravel, and write the two side by side."""

import argparse

from . import _options


def configure(parser: argparse.ArgumentParser) -> None:
    _options.add_output(parser, default="dppimg-demo.png")


def run(options: argparse.Namespace) -> None:
    from .. import io

    io.check_output(options.output)

    from skimage.data import gravel

    from ..texture import TextureSynthesizer

    exemplar = gravel()
    synthesizer = TextureSynthesizer(**_options.running(options))
    texture = synthesizer.fit(exemplar).synthesize((512, 1024))
    io.write_image(options.output, io.side_by_side([exemplar, texture]))
    options.output = options.output.resolve()
    _options.report(options, "the photograph (left) and a new texture (right)", synthesizer.method_)
