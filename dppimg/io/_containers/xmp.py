"""XMP packets. They are edited as text, so that all the rest keeps its bytes."""

import re

from .embedded import AS_TEXT

_TIFF, _EXIF = b"http://ns.adobe.com/tiff/1.0/", b"http://ns.adobe.com/exif/1.0/"
_PANORAMA = b"http://ns.google.com/photos/1.0/panorama/"
_NAME = rb"[\w.-]+"
#: By namespace: properties that hold the old picture, or point to what followed it in the file.
_OUTDATED = {
    b"http://ns.adobe.com/xap/1.0/": rb"Thumbnails|PageInfo",
    b"http://ns.google.com/photos/1.0/image/": _NAME,
    b"http://ns.google.com/photos/1.0/depthmap/": _NAME,
    b"http://ns.google.com/photos/1.0/container/": rb"Directory",
    b"http://ns.google.com/photos/1.0/camera/": rb"(?:MotionPhoto|MicroVideo)\w*",
    b"http://ns.adobe.com/hdr-gain-map/1.0/": _NAME,
}
#: Down, then across: where a panorama starts on its sphere, its size, and the sphere's size.
_PANORAMA_AXES = (
    (b"CroppedAreaTopPixels", b"CroppedAreaImageHeightPixels", b"FullPanoHeightPixels"),
    (b"CroppedAreaLeftPixels", b"CroppedAreaImageWidthPixels", b"FullPanoWidthPixels"),
)


def orientation(packet: bytes) -> int | None:
    """What the packet says of the orientation, as EXIF numbers it."""
    return _number(packet, _TIFF, b"Orientation")


def without_previews(packet: bytes) -> bytes:
    """The packet without the properties that are known to hold the old picture."""
    for namespace, names in _OUTDATED.items():
        packet = _without(packet, namespace, names)
    return packet


def without_pictures(packet: bytes) -> bytes:
    """The packet without any property whose value is an image file, written as text."""
    if not re.search(AS_TEXT, packet):
        return packet
    element = rb"<([\w.:-]+)(?:\s[^>]*)?>[^<]*?%s[^<]*</\1\s*>" % AS_TEXT
    attribute = rb"""\s[\w.:-]+\s*=\s*(?:"[^"]*?%s[^"]*"|'[^']*?%s[^']*')""" % (AS_TEXT, AS_TEXT)
    packet = re.sub(attribute, b"", re.sub(element, b"", packet))
    return b"" if re.search(AS_TEXT, packet) else packet


def as_read(packet: bytes, shape: tuple[int, ...]) -> bytes:
    """The packet for the upright pixels. A panorama that was resized gets their scale."""
    for length, names in zip(shape, _PANORAMA_AXES, strict=False):
        values = [_number(packet, _PANORAMA, name) for name in names]
        if values[1] and values[1] != length:
            for name, value in zip(names, values, strict=True):
                scaled = round((value or 0) * length / values[1])
                packet = _with_number(packet, _PANORAMA, name, scaled)
    return _with_number(packet, _TIFF, b"Orientation", 1)


def moved(packet: bytes, row: int, column: int) -> bytes:
    """The packet for a canvas on which the old first pixel lies at (row, column)."""
    for shift, (start, _, _) in zip((row, column), _PANORAMA_AXES, strict=True):
        if shift and (value := _number(packet, _PANORAMA, start)) is not None:
            packet = _with_number(packet, _PANORAMA, start, value - shift)
    return packet


def resized(packet: bytes, shape: tuple[int, ...]) -> bytes:
    """The packet, with any size that it states set to `shape`.

    A panorama that has outgrown its sphere is no longer called one.
    """
    for namespace, name, value in (
        (_TIFF, b"ImageLength", shape[0]),
        (_TIFF, b"ImageWidth", shape[1]),
        (_EXIF, b"PixelYDimension", shape[0]),
        (_EXIF, b"PixelXDimension", shape[1]),
        (_PANORAMA, _PANORAMA_AXES[0][1], shape[0]),
        (_PANORAMA, _PANORAMA_AXES[1][1], shape[1]),
    ):
        packet = _with_number(packet, namespace, name, value)
    (top, _, height), (left, _, width) = (
        [_number(packet, _PANORAMA, name) or 0 for name in names] for names in _PANORAMA_AXES
    )
    if height and width and (top < 0 or top + shape[0] > height or shape[1] > width):
        return _without(packet, _PANORAMA, _NAME)
    if width and left < 0:  # sideways, the sphere closes on itself
        return _with_number(packet, _PANORAMA, _PANORAMA_AXES[1][0], left % width)
    return packet


def is_panorama(packet: bytes) -> bool:
    """Whether the packet places its picture on a sphere."""
    return _number(packet, _PANORAMA, _PANORAMA_AXES[1][2]) is not None


def _without(packet: bytes, namespace: bytes, names: bytes) -> bytes:
    name = _qualified(packet, namespace, names)
    element = rb"<(%s)(?:\s[^>]*?)?(?:/>|>.*?</\1\s*>)" % name
    attribute = rb"""\s%s\s*=\s*(?:"[^"]*"|'[^']*')""" % name
    return re.sub(element + b"|" + attribute, b"", packet, flags=re.DOTALL)


def _number(packet: bytes, namespace: bytes, name: bytes) -> int | None:
    found = re.search(_numeric(packet, namespace, name), packet)
    return int(found["value"]) if found else None


def _with_number(packet: bytes, namespace: bytes, name: bytes, value: int) -> bytes:
    pattern = _numeric(packet, namespace, name)
    return re.sub(pattern, lambda found: b"%s%d" % (found["start"], value), packet)


def _numeric(packet: bytes, namespace: bytes, name: bytes) -> bytes:
    """The pattern of a property that is a number, written as an attribute or as an element."""
    qualified = _qualified(packet, namespace, name)
    start = rb"""\s%s\s*=\s*["']|<%s(?:\s[^>]*)?>\s*""" % (qualified, qualified)
    return rb"(?P<start>%s)(?P<value>-?\d+)" % start


def _qualified(packet: bytes, namespace: bytes, names: bytes) -> bytes:
    """The pattern of these names, under whatever prefixes the packet gives their namespace."""
    bound = rb"""xmlns:(%s)\s*=\s*["']%s["']""" % (_NAME, re.escape(namespace))
    prefixes = set(re.findall(bound, packet)) | ({b"tiff"} if namespace == _TIFF else set())
    return rb"(?:%s):(?:%s)" % (b"|".join(map(re.escape, sorted(prefixes))) or rb"(?!)", names)
