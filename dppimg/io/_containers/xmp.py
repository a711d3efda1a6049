"""XMP packets. They are edited as text, so that all the rest keeps its bytes."""

import re

_TIFF, _EXIF = b"http://ns.adobe.com/tiff/1.0/", b"http://ns.adobe.com/exif/1.0/"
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


def orientation(packet: bytes) -> int | None:
    """What the packet says of the orientation, as EXIF numbers it."""
    found = re.search(_numeric(packet, _TIFF, b"Orientation"), packet)
    return int(found["value"]) if found else None


def without_previews(packet: bytes) -> bytes:
    for namespace, names in _OUTDATED.items():
        name = _qualified(packet, namespace, names)
        element = rb"<(%s)(?:\s[^>]*?)?(?:/>|>.*?</\1\s*>)" % name
        attribute = rb"""\s%s\s*=\s*(?:"[^"]*"|'[^']*')""" % name
        packet = re.sub(element + b"|" + attribute, b"", packet, flags=re.DOTALL)
    return packet


def upright(packet: bytes) -> bytes:
    return _with_number(packet, _TIFF, b"Orientation", 1)


def resized(packet: bytes, shape: tuple[int, ...]) -> bytes:
    """The packet, with any size that it states set to `shape`."""
    for namespace, name, value in (
        (_TIFF, b"ImageLength", shape[0]),
        (_TIFF, b"ImageWidth", shape[1]),
        (_EXIF, b"PixelYDimension", shape[0]),
        (_EXIF, b"PixelXDimension", shape[1]),
    ):
        packet = _with_number(packet, namespace, name, value)
    return packet


def _with_number(packet: bytes, namespace: bytes, name: bytes, value: int) -> bytes:
    pattern = _numeric(packet, namespace, name)
    return re.sub(pattern, lambda found: b"%s%d" % (found["start"], value), packet)


def _numeric(packet: bytes, namespace: bytes, name: bytes) -> bytes:
    """The pattern of a property that is a number, written as an attribute or as an element."""
    qualified = _qualified(packet, namespace, name)
    start = rb"""\s%s\s*=\s*["']|<%s(?:\s[^>]*)?>\s*""" % (qualified, qualified)
    return rb"(?P<start>%s)(?P<value>\d+)" % start


def _qualified(packet: bytes, namespace: bytes, names: bytes) -> bytes:
    """The pattern of these names, under whatever prefixes the packet gives their namespace."""
    bound = rb"""xmlns:(%s)\s*=\s*["']%s["']""" % (_NAME, re.escape(namespace))
    prefixes = set(re.findall(bound, packet)) | ({b"tiff"} if namespace == _TIFF else set())
    return rb"(?:%s):(?:%s)" % (b"|".join(map(re.escape, sorted(prefixes))) or rb"(?!)", names)
