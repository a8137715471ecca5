"""The serial protocols against the bytes that their makers publish, and against damaged streams."""

import random
import struct
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import DeviceError
from drivers.hardware import dynamixel, flir, iqr, roboclaw, rplidar
from drivers.hardware.checksums import crc_dynamixel, crc_modbus
from drivers.hardware.dynamixel import Packet
from drivers.hardware.ld06 import Beam, Ld06Parser, SpeckleFilter

H = bytes.fromhex
LD06_MANUAL = H("542C6808AB7EE000E4DC00E2D900E5D500E3D300E4D000E9CD00E4CA00E2C700E9C500E5C200E5C000E5BE823A1A50")
LD06_ACROSS_ZERO = H("542C100E108B" + "E803C8" * 5 + "000000" + "E803C8" * 6 + "E0012F752D")
IQR_READ, IQR_ANGLES = H("0103000C00020408"), H("0103040BB6F9F31BE4")
POSITIONS = H("FFFFFD000108005500A60000008CC0 FFFFFD0002080055001F080000BABE")
garbage = st.binary(max_size=200)


def test_checksums():
    assert (crc_modbus(b"123456789"), crc_dynamixel(b"123456789")) == (0x4B37, 0xFEE8)


def test_iqr_examples():
    assert iqr.read_request(1, 12, 2) == IQR_READ
    assert struct.unpack(">2h", iqr.find_reply(IQR_READ, IQR_ANGLES)) == (2998, -1549)
    move = iqr.write_request(1, 6, [20, 3000, -1550])
    assert move == H("01100006000306 0014 0BB8 F9F2 7748")
    assert iqr.find_reply(move, H("0110000600036009")) == b""
    with pytest.raises(DeviceError, match="exception 2"):
        iqr.find_reply(IQR_READ, H("018302C0F1"))


def test_dynamixel_examples():
    assert bytes(Packet(1, 3, H("740000020000"))) == H("FFFFFD0001090003740000020000CA89")
    assert bytes(Packet(0xFE, 0x82, H("840004000102"))) == H("FFFFFD00FE090082840004000102CEFA")
    assert dynamixel.find_replies((1, 2), 4, POSITIONS) == [166, 2079]
    assert dynamixel.find_replies((1, 2), 4, POSITIONS[:15]) is None
    stuffed = H("FFFFFD000109005500FFFFFDFDFFDA9E")
    assert dynamixel.find_replies((1,), 4, stuffed) == [-131073]
    assert bytes(Packet(1, 0x55, H("00FFFFFDFF"))) == stuffed
    with pytest.raises(DeviceError, match="error 7"):
        dynamixel.find_replies((1,), 0, H("FFFFFD000104005507B08C"))


def test_roboclaw_examples():
    assert roboclaw.write_request(0x80, 14, b"\x05") == H("800E0548F0")
    assert roboclaw.write_request(0x80, 37, struct.pack(">2i", 1000, -1000)) == H("8025000003E8FFFFFC188290")
    assert struct.unpack(">2i", roboclaw.find_reply(H("804E"), 8, H("00001388FFFFFFFEB5ED"))) == (5000, -2)


@pytest.mark.parametrize(
    ("received", "number"),
    [
        (b"* 185.1428\r\n", 185.1428),
        (b"PP * -1\r\n", -1),
        (b"\n\r\n!T* 412\r\n", 412),
        (b"* 41", None),
        (b"! Limit is 3090\r\n", None),
        (b"* 4\xff2\r\n", None),
    ],
)
def test_flir_examples(received, number):
    assert flir.number_in(flir.find_reply(received)) == number


def test_rplidar_examples():
    assert rplidar.request(0xF0, struct.pack("<H", 660)) == H("A5F0029402C1")
    assert rplidar.find_reply(6, 3, b"old scan" + H("A55A0300000006 020100")) == H("020100")
    assert [rplidar.decode_sample(H(text)) for text in ("3D4100A00F", "BE012D1127", "0281B30000")] == [
        (0.5, 1),
        (90, 2.50025),
        (359, 0),
    ]


def test_ld06_examples():
    manual, across = Ld06Parser()(LD06_MANUAL), Ld06Parser()(LD06_ACROSS_ZERO)
    assert [*manual[0], *manual[-1]] == pytest.approx([324.27, 0.224, 228, 334.7, 0.192, 229])
    assert [*across[5], *across[-1]] == pytest.approx([0, 0, 0, 4.8, 1, 200])


def test_a_real_ld06_stream_however_it_is_split(real_data):
    data, parse, chance = (real_data / "lidar/ld06.bin").read_bytes(), Ld06Parser(), random.Random(0)
    cuts = [0, *sorted(chance.sample(range(len(data)), 3000)), len(data)]
    samples = [sample for start, stop in pairwise(cuts) for sample in parse(data[start:stop])]
    assert len(samples) == 863 * 12
    assert (np.diff([beam.degrees for beam in samples]) < -300).sum() == 23


def test_few_of_a_real_ld06s_returns_are_speckle_and_no_strong_one(real_data):
    beams = Ld06Parser()((real_data / "lidar/ld06.bin").read_bytes())
    dropped = [beam for beam, (_, metres) in zip(beams, SpeckleFilter()(beams), strict=False) if metres != beam.metres]
    assert 0.002 < len(dropped) / len(beams) < 0.02
    assert max(beam.intensity for beam in dropped) < 200


@given(st.integers(0, 20))
def test_only_a_weak_lone_return_is_dropped(cut):
    wall = [(3.0, 60)] * 3
    speckle = [(0.5, 90)]
    bright_wire = [(0.6, 230)]
    dark_leg = [(0.7, 40), (0.71, 40)]
    returns = [*wall, *speckle, *wall, *bright_wire, *wall, *dark_leg, *wall]
    beams = [Beam(0.8 * number, *each) for number, each in enumerate(returns)]
    despeckle = SpeckleFilter()
    samples = despeckle(beams[:cut]) + despeckle(beams[cut:])
    assert samples == [(beam.degrees, 0 if beam.metres == 0.5 else beam.metres) for beam in beams[:-2]]


@given(garbage, st.integers(0, 46))
def test_the_next_good_packet_is_found_after_garbage_and_half_a_packet(noise, cut):
    assert Ld06Parser()(noise + LD06_MANUAL[:cut] + LD06_ACROSS_ZERO)[-12:] == Ld06Parser()(LD06_ACROSS_ZERO)
    assert iqr.find_reply(IQR_READ, noise + IQR_ANGLES[: cut % 9] + IQR_ANGLES) == IQR_ANGLES[3:7]
    assert dynamixel.find_replies((1, 2), 4, noise + POSITIONS[: cut % 15] + POSITIONS) == [166, 2079]
    assert flir.number_in(flir.find_reply(noise.translate(None, b"*!") + b"\r\n* 7\r\n")) == 7
    flir.number_in(flir.find_reply(noise))


@given(st.integers(0, 10_000))
def test_a_flipped_bit_is_never_a_value(bit):
    def flipped(data):
        return (int.from_bytes(data) ^ 1 << bit % (8 * len(data))).to_bytes(len(data))

    assert Ld06Parser()(flipped(LD06_MANUAL)) == []
    assert iqr.find_reply(IQR_READ, flipped(IQR_ANGLES)) is None
    assert dynamixel.find_replies((1, 2), 4, flipped(POSITIONS)) is None
    assert roboclaw.find_reply(H("804E"), 8, flipped(H("00001388FFFFFFFEB5ED"))) is None


@given(garbage, st.integers(0, 500))
def test_the_rplidar_parser_regains_its_alignment(noise, at):
    sent = [(angle, 1 + angle / 100) for angle in range(200)]
    data = b"".join(struct.pack("<BHH", 0xBE, angle * 128 + 1, round(metres * 4000)) for angle, metres in sent)
    parse = rplidar.RplidarParser()
    samples = parse(data[:at] + noise) + parse(data[at + 2 :])
    assert np.array(samples[-80:]) == pytest.approx(np.array(sent[-84:-4]))
    # With no checksum, the sample that the damage falls in may still look plausible.
    assert sum(metres != pytest.approx(1 + angle / 100) for angle, metres in samples) <= 1
