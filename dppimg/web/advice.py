"""The library's advice names arguments and options. On the page it names the controls instead."""

import re

_CONTROLS = {
    r",? or write (it|a texture) in chunks with [\w.]*to_dask": "",
    r"add --even-light": "turn on “Even the light”",
    r"--no-blend keeps to them": "“Keep exact colours” avoids that",
    r"Add --zoom ([\d.e-]+), or ask for a larger --size": r"Set the scale to \1, or raise the size",
    r"A zoom of (.*); zoom less": r"A scale of \1; raise it",
    r"use a smaller zoom": "lower the scale",
    r"trim it to whole repeats with crop=True \(--crop\)": "turn on “Trim to whole repeats”",
    r"synthesise a tileable texture from it": "make a texture that repeats without a seam",
    r" If it marks what to keep, invert it;.*": " Paint only what is to go.",
    r"The source leaves no (.*) to copy;.*": r"There is no \1 to copy; allow a larger area.",
    r"mask less, or give a source image": "paint less, or allow a larger area to copy from",
    r"The mask leaves no pixel to learn from;.*": "The whole picture is painted out; erase some.",
    r"The mask has shape \((\d+), (\d+).*?\); it must match the image's \((\d+), (\d+)\)": (
        r"The mask is \2 x \1 pixels; it must be \4 x \3, as the picture is"
    ),
    r"A piece_size of (.*), or 'auto'": r"A piece size of \1, or leave it empty",
    r"use a larger one or a larger mask, or method='refined'": (
        "raise the scale, paint out less, or choose the Refined method"
    ),
    r"Only method='refined' and method='quilted' copy pixels;.*": (
        "“Keep exact colours” needs the Quilted or the Refined method."
    ),
    r"Only the quilted method, and the refined one with no guide, follow a lattice;.*": (
        "A pattern needs the Quilted or the Refined method, and no labels; let it be found instead."
    ),
    r"The lattice \([^a-z]*( and \([^a-z]*)?\) ": "That pattern ",
    r"give its vectors in pixels": "make its unit larger",
    r"fill those( pixels)? first( with inpaint)?": "fill those first, with Remove",
}


def for_the_page(message: str) -> str:
    """A note or an error, in the page's words."""
    for pattern, words in _CONTROLS.items():
        message = re.sub(pattern, words, message)
    return message
