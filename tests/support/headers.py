"""Spherical metadata, written from its specifications and put into files."""

import math
import struct
import zlib

import numpy as np

from tests.support.media import moving_frames, write_video

V1_UUID = bytes.fromhex("ffcc8263f8554a938814587a02521fdd")


def box(kind, content):
    return struct.pack(">I4s", 8 + len(content), kind) + content


def st3d(mode):
    return box(b"st3d", bytes([0, 0, 0, 0, mode]))


def sv3d(kind, *numbers, content=None, pose=(0, 0, 0)):
    data = box(kind, content or struct.pack(f">4x{len(numbers)}I", *numbers))
    header = box(b"prhd", struct.pack(">4x3i", *(round(angle * 2**16) for angle in pose)))
    return box(b"sv3d", box(b"svhd", bytes(5)) + box(b"proj", header + data))


def v1(**values):
    values = {"Spherical": "true", "ProjectionType": "equirectangular"} | values
    xml = "".join(f"<GSpherical:{name}> {text} </GSpherical:{name}>" for name, text in values.items())
    return box(b"uuid", V1_UUID + f"<rdf:SphericalVideo>{xml}</rdf:SphericalVideo>".encode())


def inject(path, parent, extra):
    """Append to a box of the header, which follows the media, and lengthen the boxes around it."""
    data = bytearray(path.read_bytes())
    start = data.index(parent, data.rindex(b"moov")) - 4
    end = start + int.from_bytes(data[start : start + 4])
    for kind in {b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", parent}:
        at = data.rfind(kind, 0, start + 8) - 4
        if at >= data.rindex(b"moov") - 4:
            data[at : at + 4] = (int.from_bytes(data[at : at + 4]) + len(extra)).to_bytes(4)
    path.write_bytes(data[:end] + extra + data[end:])
    return str(path)


def tiny(path, **more):
    return write_video(path, moving_frames(2, (64, 32)), **more)


def _deltas(rows, limit):
    width = math.ceil(math.log2(2 * limit))
    steps = np.diff(rows, axis=0, prepend=0).ravel().tolist()
    bits = "".join(f"{2 * step if step >= 0 else -2 * step - 1:0{width}b}" for step in steps)
    return np.packbits([int(bit) for bit in bits]).tobytes()


def mesh_box(vertices, lists):
    """`vertices` are rows of x, y, z, u and v; `lists` are pairs of a type and indices."""
    values, indices = np.unique(np.float32(vertices), return_inverse=True)
    parts = [len(values).to_bytes(4), values.astype(">f4").tobytes(), len(vertices).to_bytes(4)]
    parts += [_deltas(indices.reshape(-1, 5), len(values)), len(lists).to_bytes(4)]
    for kind, order in lists:
        parts += [struct.pack(">BBI", 0, kind, len(order)), _deltas(np.array(order), len(vertices))]
    return box(b"mesh", b"".join(parts))


def mshp(*meshes, deflated=True):
    data = b"".join(meshes)
    data = b"dfl8" + zlib.compress(data, wbits=-15) if deflated else b"raw " + data
    return struct.pack(">4xI", zlib.crc32(data)) + data


def sphere_mesh(columns=48, rows=24, u_range=(0, 1)):
    """A mesh of strips that lays an equirectangular picture on the sphere."""
    u, v = np.meshgrid(np.linspace(0, 1, columns + 1), np.linspace(0, 1, rows + 1))
    yaw, pitch = (u - 0.5) * 2 * np.pi, (v - 0.5) * np.pi
    x, z = np.sin(yaw) * np.cos(pitch), -np.cos(yaw) * np.cos(pitch)
    vertices = np.stack([x, np.sin(pitch), z, np.interp(u, (0, 1), u_range), v], -1).reshape(-1, 5)
    numbers = np.arange(len(vertices)).reshape(rows + 1, -1)
    return mesh_box(vertices, [(1, numbers[row : row + 2].T.ravel()) for row in range(rows)])


def gpano(**values):
    attributes = " ".join(f'GPano:{name}="{value}"' for name, value in values.items())
    description = f'<rdf:Description xmlns:GPano="http://ns.google.com/photos/1.0/panorama/" {attributes}/>'
    return f'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF>{description}</rdf:RDF></x:xmpmeta>'.encode()
