"""Notifications, as straps send them."""

import struct


def measurement(*rr_ticks, flags=0x16):
    return struct.pack(f"<BB{len(rr_ticks)}H", flags, 70, *rr_ticks)


def ecg_frame(end_ns, samples_uv):
    body = b"".join(int(uv).to_bytes(3, "little", signed=True) for uv in samples_uv)
    return struct.pack("<BQB", 0, end_ns, 0) + body
