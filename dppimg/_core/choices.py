"""Names that users choose from. Commands list them before the library is imported."""

METHODS = ("auto", "quilted", "refined", "transport", "gaussian")

#: Where a picture stays on a larger canvas: the halves of the new rows and columns before it.
ANCHORS = {
    f"{vertical}-{horizontal}".strip("-") or "center": (down, right)
    for down, vertical in enumerate(("top", "", "bottom"))
    for right, horizontal in enumerate(("left", "", "right"))
}
