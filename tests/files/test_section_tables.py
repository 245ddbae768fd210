"""Made-up tables of Kármán–Trefftz sections, spoilt in each way, against their exact flow."""

import pathlib
import re
import warnings
from typing import NamedTuple

import jax
import numpy as np
import pytest

import jaxsurf as js
from jaxsurf._shapes.conformal import on_a_circle
from jaxsurf._shapes.section import map_of

INPUTS = pathlib.Path(__file__).parents[1] / "data" / "inputs"
ANGLE = np.radians(3)
SEEDS = range(4)
ROUND = "The section has no sharp tail, so it will have no circulation."


class Foil(NamedTuple):
    """The image of a circle through w = 1, with its tail at (1, 0) and its least x at 0."""

    centre: complex
    power: float

    @classmethod
    def drawn(cls, rng):
        return cls(-rng.uniform(0.06, 0.13) + 1j * rng.uniform(0, 0.1), rng.uniform(1.88, 2))

    def mapped(self, t):
        """z, and the size of dz/dw."""
        w = self.centre + (1 - self.centre) * np.exp(1j * t)
        ratio = ((w - 1) / (w + 1)) ** self.power
        slope = 4 * self.power**2 * ratio / ((1 - ratio) ** 2 * (w * w - 1))
        return self.power * (1 + ratio) / (1 - ratio), abs(slope)

    @property
    def chord(self):
        return self.power - self.mapped(np.linspace(2, 4, 20_001))[0].real.min()

    def points(self, count):
        z = self.mapped(np.linspace(0, 2 * np.pi, count)[1:-1])[0]
        return np.r_[1, 1 + (z - self.power) / self.chord, 1]

    @property
    def lift(self):
        return -8 * np.pi * np.imag((1 - self.centre) * np.exp(-1j * ANGLE)) / self.chord

    @property
    def least_pressure(self):
        t = np.linspace(0.2, 2 * np.pi - 0.2, 4001)
        start = np.angle(1 - self.centre) - ANGLE
        return 1 - np.max(2 * abs(np.sin(t + start) - np.sin(start)) / self.mapped(t)[1]) ** 2


def lift(section):
    """The lift coefficient in an unbounded stream, from the map that the solver uses."""
    terms, sharp, _ = map_of(section)
    return -8 * np.pi * sharp * np.imag(terms[0] * np.exp(-1j * ANGLE))


def least_pressure(section):
    terms = map_of(section).coefficients
    stream = terms[0] * np.exp(-1j * ANGLE)
    speeds = 2 * (np.imag(stream * np.exp(2j * np.pi * np.arange(4096) / 4096)) - stream.imag)
    return 1 - np.max(abs(speeds / on_a_circle(terms, 4096)[1])[64:-64]) ** 2


def rows(z, places=6):
    return [f"{point.real:.{places}f} {point.imag:.{places}f}" for point in z]


@pytest.fixture
def read(tmp_path):
    def read(lines):
        (tmp_path / "foil.dat").write_text("\n".join(["made up", *lines]))
        with warnings.catch_warnings(record=True, action="always") as said:
            section = js.read_section(tmp_path / "foil.dat")
        return section, " ".join(str(one.message) for one in said)

    return read


@pytest.fixture(params=SEEDS)
def rng(request):
    return np.random.default_rng(request.param)


@pytest.fixture
def foil(rng):
    return Foil.drawn(rng)


def blunted(z, gap):
    """With its sides moved apart toward the tail, and its mean line where it was."""
    upper = np.arange(len(z)) < np.argmin(z.real)
    return z + 0.5j * gap * np.where(upper, 1, -1) * z.real**4


def orders(z):
    nose = np.argmin(z.real)
    upper, lower = z[: nose + 1], z[nose:]
    loop = np.r_[lower, upper]
    return [z, z[::-1], np.r_[upper[::-1], lower], np.r_[upper, lower[::-1]], loop, loop[:-1]]


def test_a_thinned_table_keeps_its_lift(foil, rng, read):
    section, _ = read(rows(foil.points(rng.integers(23, 45))))
    assert lift(section) == pytest.approx(foil.lift, abs=0.01)


@pytest.mark.parametrize("count", [25, 33, 41, 51])
def test_a_coarse_nose_keeps_its_suction(count, foil, read):
    section, said = read(rows(foil.points(count)))
    assert least_pressure(section) == pytest.approx(foil.least_pressure, rel=0.02)
    assert "nose has too few" not in said


def test_a_nose_that_is_too_coarse_to_fit_is_noted(read):
    _, said = read(rows(Foil(-0.015, 1.98).points(21)))
    assert "The nose has too few points" in said


@pytest.mark.parametrize("end", [0, -1])
def test_a_blunt_table_with_one_end_at_the_middle_of_its_base_keeps_its_lift(end, foil, rng, read):
    for count in rng.integers(20, 60, 3):
        z = blunted(foil.points(2 * count + 1), rng.uniform(0.002, 0.006))
        z[end] = 1
        section, said = read(rows(z, 5))
        assert lift(section) == pytest.approx(foil.lift, abs=0.01) and "blunt" in said


def test_a_tail_that_is_out_of_line_is_noted_with_its_lift(foil, read):
    z = foil.points(81)
    z[[0, -1]] -= 0.0006j
    section, said = read(rows(z))
    estimate = float(re.search(r"acts as a small flap.* by about ([\d.]+)\.", said)[1])
    assert lift(section) - foil.lift == pytest.approx(estimate, rel=0.5)


@pytest.mark.parametrize("gap", [0, 0.0003, 0.008])
def test_any_order_of_a_sharp_or_blunt_table_keeps_its_lift(gap, foil, read):
    for z in orders(blunted(foil.points(81), gap)):
        section, said = read(rows(z))
        assert lift(section) == pytest.approx(foil.lift, abs=0.003)
        assert ("blunt" in said) == (gap > 0) and "stops" not in said


def test_a_blunt_tail_that_is_closed_in_its_last_step_keeps_its_lift(foil, rng, read):
    for count in rng.integers(12, 60, 4):
        z = blunted(foil.points(2 * count + 1), rng.uniform(0.002, 0.012))
        section, said = read(rows(np.r_[1, z[1:-1], 1]))
        assert lift(section) == pytest.approx(foil.lift, abs=0.04) and "circulation" not in said


def with_a_round_tip(z, gap, count):
    """Blunted, with a half circle in place of the last of its length."""
    z = blunted(z, gap)
    z = z[z.real < 1 - gap / 2]
    heading = z[0] + z[-1] - z[1] - z[-2]
    middle, heading = (z[0] + z[-1]) / 2, heading / abs(heading)
    radius = np.imag((z[0] - z[-1]) / heading) / 2
    arc = middle + radius * heading * np.exp(1j * np.linspace(0, np.pi / 2, count, endpoint=False))
    mirrored = middle + heading * np.conj((arc - middle) / heading)
    return np.r_[arc, z[1:-1], mirrored[::-1]]


def test_a_round_tip_keeps_its_lift(foil, rng, read):
    z = with_a_round_tip(foil.points(401), rng.uniform(0.003, 0.015), rng.integers(3, 20))
    section, said = read(rows(z))
    assert lift(section) == pytest.approx(foil.lift, abs=0.02) and "is rounded" in said
    assert least_pressure(section) == pytest.approx(foil.least_pressure, rel=0.05)


def test_the_decision_holds_for_the_same_points_when_they_are_traced(read):
    z = blunted(Foil(-0.1 + 0.05j, 1.9).points(27), 0.01)
    section, said = read(rows(np.r_[1, z[1:-1], 1]))
    traced = jax.jit(lambda y: map_of(js.Section(section.x, y)))(section.y)
    assert "taken as sharp" in said and traced.sharp
    np.testing.assert_allclose(traced.coefficients[:3], map_of(section).coefficients[:3], atol=1e-9)


def test_an_ellipse_is_round_however_it_is_tabulated(rng, read):
    for thickness in (0.04, 0.15, 1):
        t = np.linspace(0, 2 * np.pi, rng.integers(30, 400))[: rng.choice([None, -1])]
        z = (np.cos(t) + 1j * thickness * np.sin(t)) / 2 * np.exp(1j * rng.choice([0, 0.2]))
        section, said = read(rows(z, rng.integers(4, 7)))
        assert said == ROUND and not map_of(section).sharp
        expected = (1 + thickness) / 4 / np.ptp(section.x)
        assert abs(map_of(section).coefficients[0]) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("gap", [0, 0.006])
def test_a_tail_at_the_left_is_still_the_tail(gap, foil, read):
    z = blunted(foil.points(61), gap)
    terms, sharp, _ = map_of(read(rows(1 - z.conj()))[0])
    assert sharp and -8 * np.pi * np.imag(-terms[0].conj() * np.exp(-1j * ANGLE)) == pytest.approx(
        foil.lift, abs=0.004
    )


def test_a_table_that_is_cut_short_is_refused(foil, rng, read):
    for z in orders(foil.points(81)):
        with pytest.raises(ValueError, match="is open.*cut short"):
            read(rows(z[: rng.integers(30, 70)]))


def test_one_side_is_refused(foil, read):
    upper = foil.points(61)[:31]
    for z in (upper, upper[::-1], np.append(upper, 1)):
        with pytest.raises(ValueError, match="one side only"):
            read(rows(z))


def test_a_blunt_table_without_its_last_point_keeps_its_lift(foil, read):
    section, said = read(rows(blunted(foil.points(41), 0.004)[:-1]))
    assert lift(section) == pytest.approx(foil.lift, abs=0.03) and "short of the tail" in said


def test_a_gap_anywhere_is_harmless_or_loud(foil, rng, read):
    z = foil.points(121)
    for start in range(1 + rng.integers(8), 110, 8):
        stop = min(start + rng.integers(3, 30), 120)
        try:
            section, said = read(rows(np.r_[z[:start], z[stop:]]))
        except ValueError as error:
            assert "no points between" in str(error) or "more points" in str(error)
            continue
        loud = "no points between" in said
        assert lift(section) == pytest.approx(foil.lift, abs=0.02 if loud else 0.01)
        assert loud or least_pressure(section) == pytest.approx(foil.least_pressure, rel=0.05)


@pytest.mark.parametrize("count", [101, 301, 3001])
def test_four_decimals_move_the_least_pressure_by_under_one_per_cent(count, foil, read):
    section, said = read(rows(foil.points(count), 4))
    assert least_pressure(section) == pytest.approx(foil.least_pressure, rel=0.01)
    assert lift(section) == pytest.approx(foil.lift, abs=0.005) and not said


@pytest.mark.parametrize("form", ["{:.4f}00 {:.4f}00", "{:.3e} {:.3e}"])
def test_rounding_is_found_from_the_values(form, foil, read):
    section, _ = read([form.format(point.real, point.imag) for point in foil.points(201)])
    assert least_pressure(section) == pytest.approx(foil.least_pressure, rel=0.01)


def test_no_point_moves_by_more_than_its_last_place(foil, read):
    z = foil.points(61).round(4)
    section, _ = read(rows(z, 4))
    moves = abs((section.x + 1j * section.y)[None, :] - z[:, None]).min(axis=1)
    assert 0 < moves.max() <= 1.001e-4


def test_x_may_be_rounded_more_coarsely_than_y(foil, read):
    section, said = read([f"{z.real:.3f} {z.imag:.6f}" for z in foil.points(81)])
    assert "rounded to 0.10%" in said
    assert least_pressure(section) == pytest.approx(foil.least_pressure, rel=0.05)


def test_chosen_stations_are_exact(read):
    x = np.r_[0, 0.002, 0.005, np.arange(1, 101) / 100]
    y = 0.15 * np.sqrt(x) * (1 - x)
    z = np.append((x + 1j * y)[::-1], (x - 1j * y)[1:])
    assert "rounded" not in read([f"{point.real:.3f} {point.imag:.5f}" for point in z])[1]


def test_three_decimals_are_noted(foil, read):
    section, said = read(rows(foil.points(61), 3))
    assert "rounded to 0.10%" in said and lift(section) == pytest.approx(foil.lift, abs=0.04)


def test_100_000_points_are_read_and_all_are_checked(read):
    foil = Foil(-0.1 + 0.05j, 1.93)
    z = foil.points(100_000)
    section, said = read(rows(z))
    assert lift(section) == pytest.approx(foil.lift, abs=2e-4) and not said
    assert least_pressure(section) == pytest.approx(foil.least_pressure, rel=1e-3)
    z[25_124] += 0.003j
    with pytest.raises(ValueError, match="of the chord off the smooth outline"):
        read(rows(z[::4]))


def test_a_point_that_is_all_but_repeated_changes_nothing(foil, rng, read):
    z = foil.points(81).round(5)
    expected = least_pressure(read(rows(z, 5))[0])
    for i in (0, 40, 80, *rng.integers(1, 80, 3)):
        repeat = z[i] + rng.choice([1, -1, 1j, -1j, 1 + 1j, -1 - 1j]) * 1e-5
        section, _ = read(rows(np.insert(z, i + 1, repeat), 5))
        assert least_pressure(section) == pytest.approx(expected, rel=3e-3)


FOIL = Foil(-0.1 + 0.05j, 1.9)
Z = FOIL.points(61)
UPPER, LOWER = rows(Z[30::-1]), rows(Z[30:])
CAMBER = rows((Z[30::-1] + Z[30:]) / 2)


@pytest.mark.parametrize(
    ("lines", "named"),
    [
        ([*rows(Z), "Camber line", "x y", *CAMBER], "lines 65 to 95, under 'Camber line'"),
        ([*CAMBER[::-1], "", *rows(Z)], "lines 2 to 32"),
        (["Chord", "0 0", "1 0", "", *UPPER, "", *LOWER], "lines 3 to 4, under 'Chord'"),
        (["Upper", *UPPER, "Mean", *CAMBER, "Lower", *LOWER], "lines 35 to 65, under 'Mean'"),
        (["! axis", "0.25 0", "! points", *rows(Z)], "line 3, under 'axis'"),
        (["0.25 0", *rows(Z)], "line 2"),
        ([*rows(Z), "0.25 0"], "line 63"),
        ([*rows(Z), "Spar", *rows(0.3 + 0.02 * np.exp(1j * np.arange(12) / 2))], "under 'Spar'"),
        ([*rows(Z), "Polar", *(f"{i}.0 0.5 0.01" for i in range(90))], "line 64, '0.0 0.5 0.01'"),
        ([*rows(Z[:58]), "", *rows(Z[58:]), "999.0 999.0"], ""),
        ([text for row in rows(Z) for text in (row, "")], ""),
    ],
)
def test_other_blocks_are_left_out_and_named(lines, named, read):
    section, said = read(lines)
    assert lift(section) == pytest.approx(FOIL.lift, abs=1e-3)
    assert named in said and ("left out" in said) == bool(named)


@pytest.mark.parametrize("place", [1, 20, 60])
def test_stray_points_among_the_outlines_are_refused(place, read):
    with pytest.raises(ValueError, match="doubles back at"):
        read(rows(np.insert(Z, place, [0.7, 0.75 + 0.001j])))


@pytest.mark.parametrize("between", ["999.0 999.0", "999 999", "", "Flap"])
def test_two_elements_are_refused_as_two(between, read):
    with pytest.raises(ValueError, match="has two elements"):
        read(["-2 3 -2.5 3", *rows(Z), between, *rows(0.98 - 0.05j + Z * (0.3 - 0.1j))])


def test_an_element_with_a_cove_is_counted_too(read):
    main = np.append(Z[Z.real < 0.8], [0.7, 0.72 + 0.02j, 0.8 + 0.02j])
    with pytest.raises(ValueError, match="has two elements"):
        read([*rows(main), "999.0 999.0", *rows(0.85 - 0.05j + Z * (0.3 - 0.1j))])


def test_tables_that_once_went_wrong(read):
    """Each is NACA 2412. Thin-aerofoil theory gives 0.557 at 3°, and thickness adds a tenth."""
    found = {}
    for name in ("coarse_tail.dat", "three_blocks.csv", "reference_point.txt", "near_repeat.dat"):
        found[name] = section, said = read((INPUTS / name).read_text().splitlines())
        assert lift(section) == pytest.approx(0.557 * 1.1, abs=0.01) and "circulation" not in said
    assert "'Camber line'" in found["three_blocks.csv"][1]
    assert "'Chord line'" in found["three_blocks.csv"][1]
    assert "line 4, under 'the pitch axis'" in found["reference_point.txt"][1]
    expected = least_pressure(js.read_section(INPUTS / "no_repeat.dat"))
    assert least_pressure(found["near_repeat.dat"][0]) == pytest.approx(expected, rel=1e-3)


T = np.linspace(0, 2 * np.pi, 201)


@pytest.mark.parametrize(
    ("y", "sharp"),
    [
        (0.3 * np.sin(T) * (1 - 0.3 * np.cos(T)), False),
        (0.3 * np.sin(T) + 0.5 * np.cos(T) ** 2, False),
        (0.1 * np.sin(T) * (1 - 0.7 * np.cos(T)), True),
        (0.06 * np.sin(T) + 0.1 * np.sin(T) ** 2, True),
    ],
    ids=["egg", "bean", "thin pear", "cambered ellipse"],
)
def test_only_a_plainly_round_section_has_no_circulation(y, sharp, read):
    section, said = read(rows(np.cos(T) + 1j * y))
    assert map_of(section).sharp == sharp and (said == ROUND) != sharp


def test_a_wide_wedge_is_no_base(read):
    foil = Foil(-0.4 + 0.2j, 1.5)
    section, said = read(rows(foil.points(201)))
    assert lift(section) == pytest.approx(foil.lift, rel=2e-3) and not said


def test_a_plate_of_no_thickness_is_refused(read):
    with pytest.raises(ValueError, match="no thickness"):
        read(rows(np.cos(T) + 0j))
