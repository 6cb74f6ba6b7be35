"""Text as people's tools save it: with or without a BOM, in UTF-8, UTF-16 or a code page."""

import codecs

LEGACY_ENCODING = "cp1252"
_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def find_encoding(start: bytes) -> str:
    """The encoding of a mostly ASCII text that begins with these bytes.

    >>> find_encoding("5 µs".encode("utf-16-be")), find_encoding(b"5 \\xb5s")
    ('utf-16-be', 'cp1252')
    """
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)  # may end inside a character
    except UnicodeDecodeError:
        return LEGACY_ENCODING
    return "utf-8"


def decode_text(data: bytes) -> str:
    """A whole file's text, with Unix line ends. It never fails: a bad byte becomes U+FFFD.

    >>> decode_text("bits = 5\\r\\n".encode("utf-16"))
    'bits = 5\\n'
    """
    text = data.decode(find_encoding(data), errors="replace")
    return text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")
