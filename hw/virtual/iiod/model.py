"""What a virtual device is made of. A model refuses a request by raising `refusal(errno)`."""

import errno
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING
from xml.etree import ElementTree

if TYPE_CHECKING:
    from rxapp.hw.virtual.iiod.shared_buffer import SharedBuffer

# Without a document type, libiio's parser prints a validity error for every element.
_ELEMENTS = {
    "context": ("(context-attribute | device)*", "name description"),
    "context-attribute": ("EMPTY", "name value"),
    "device": ("(channel | attribute | buffer-attribute | debug-attribute)*", "id name"),
    "channel": ("(scan-element?, attribute*)", "id type name"),
    "scan-element": ("EMPTY", "index format"),
    "attribute": ("EMPTY", "name"),
    "buffer-attribute": ("EMPTY", "name"),
    "debug-attribute": ("EMPTY", "name"),
}


def refusal(code: int) -> OSError:
    """The error that reaches the client as -`code`."""
    return OSError(code, os.strerror(code))


@dataclass(eq=False)
class Attribute:
    """A sysfs file. It is read-only unless it has `accept`."""

    value: str | Callable[[], str]
    """The text, or a function that gives it."""
    accept: Callable[[str], str | None] | None = None
    """Takes written text and returns the new value, or None to keep it. ValueError refuses."""

    def read(self) -> str:
        return self.value() if callable(self.value) else self.value

    def write(self, text: str) -> None:
        if self.accept is None:
            raise refusal(errno.EACCES)
        try:
            value = self.accept(text)
        except (ValueError, OverflowError):
            raise refusal(errno.EINVAL) from None
        if value is not None:
            self.value = value


Attributes = dict[str, Attribute]


@dataclass(eq=False)
class IioChannel:
    """A channel. One with a `format`, such as `le:S12/16>>0`, can be streamed."""

    id: str
    attributes: Attributes = field(default_factory=dict)
    output: bool = False
    name: str | None = None
    format: str | None = None


@dataclass(frozen=True)
class BufferRequest:
    """What a client asks for when it creates a buffer."""

    samples: int
    channels: tuple[int, ...]
    """The enabled ones among the device's streaming channels, which count from 0."""
    cyclic: bool
    kernel_buffers: int


class Stream:
    """An open buffer. An input device's overrides `read`, and an output device's `write`."""

    def read(self, size: int) -> bytes:
        """Wait for the next buffer and give up to `size` bytes of it; fewer is a short read."""
        raise refusal(errno.EBADF)

    def write(self, data: bytes) -> None:
        """Take one pushed buffer."""
        raise refusal(errno.EBADF)

    def close(self) -> None:
        """The client destroyed the buffer, or went away."""


@dataclass(eq=False)
class Device:
    """An IIO device. It is `busy` while a client holds its buffer."""

    id: str
    name: str
    channels: list[IioChannel]
    attributes: Attributes = field(default_factory=dict)
    buffer_attributes: Attributes = field(default_factory=dict)
    debug_attributes: Attributes = field(default_factory=dict)
    open_stream: Callable[[BufferRequest], Stream] | None = None
    kernel_buffers: int = 4
    busy: bool = False
    trigger: str | None = None
    """Its trigger's name. It is empty if one is needed and not set, and None if none is taken."""

    @property
    def streaming_channels(self) -> list[IioChannel]:
        """The channels that have a format, in scan order."""
        return [channel for channel in self.channels if channel.format]

    def size_of(self, request: BufferRequest) -> int:
        """The bytes in one buffer."""
        formats = (str(self.streaming_channels[n].format) for n in request.channels)
        return request.samples * sum(int(re.findall(r"/(\d+)", text)[0]) // 8 for text in formats)

    def channel(self, name: str, output: bool = False) -> IioChannel:
        """The channel with this id or name."""
        for channel in self.channels:
            if channel.output == output and name in (channel.id, channel.name):
                return channel
        raise refusal(errno.ENXIO)


@dataclass(eq=False)
class Context:
    """Everything that one server offers."""

    description: str
    attributes: dict[str, str]
    devices: list[Device]
    buffers: dict[Device, "SharedBuffer"] = field(default_factory=dict)

    def device(self, name: str) -> Device:
        """The device with this id or name."""
        for device in self.devices:
            if name in (device.id, device.name):
                return device
        raise refusal(errno.ENODEV)

    def to_xml(self) -> str:
        """The description that a client builds its context from."""
        root = ElementTree.Element("context", name="network", description=self.description)
        for name, value in self.attributes.items():
            ElementTree.SubElement(root, "context-attribute", name=name, value=value)
        root.extend([_device_element(device) for device in self.devices])
        rules = "".join(
            f"<!ELEMENT {tag} {content}>"
            + "".join(f"<!ATTLIST {tag} {key} CDATA #IMPLIED>" for key in keys.split())
            for tag, (content, keys) in _ELEMENTS.items()
        )
        body = ElementTree.tostring(root, encoding="unicode")
        return f'<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context [{rules}]>{body}'


def _device_element(device: Device) -> ElementTree.Element:
    element = ElementTree.Element("device", id=device.id, name=device.name)
    for channel in device.channels:
        direction = "output" if channel.output else "input"
        child = ElementTree.SubElement(element, "channel", id=channel.id, type=direction)
        if channel.name:
            child.set("name", channel.name)
        if channel.format:
            index = str(device.streaming_channels.index(channel))
            ElementTree.SubElement(child, "scan-element", index=index, format=channel.format)
        _list_attributes(child, "attribute", channel.attributes)
    _list_attributes(element, "attribute", device.attributes)
    _list_attributes(element, "buffer-attribute", device.buffer_attributes)
    _list_attributes(element, "debug-attribute", device.debug_attributes)
    return element


def _list_attributes(parent: ElementTree.Element, tag: str, attributes: Attributes) -> None:
    for name in attributes:
        ElementTree.SubElement(parent, tag, name=name)
