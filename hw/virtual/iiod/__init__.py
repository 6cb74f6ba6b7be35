"""An iiod server on loopback, for virtual devices that the unmodified libiio 0.x talks to.

A device model builds a `model.Context`, paces its buffers with `kernel_queue.KernelQueue`, and is
served by `server.IiodServer`; `child` runs one in a process of its own.
"""
