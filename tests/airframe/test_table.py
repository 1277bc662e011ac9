import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from public_data import DATA

from tailsitter.airframe.table import MAX_LINES, read_table
from tailsitter.errors import InputError

ANGLES = np.arange(-180.0, 181.0, 22.5)
TABLE = np.column_stack([ANGLES, np.sin(np.radians(2 * ANGLES)), 1.05 - np.cos(np.radians(2 * ANGLES))]).round(4)
NACA = DATA / "naca" / "NACA_0015.dat"


def rows(layout="{},{},{}", table=TABLE):
    return "".join(layout.format(*row) + "\n" for row in table.tolist())


PLAIN = "alpha_deg,cl,cd\n" + rows()
BLOCK = "Reynolds Number: 2e5\nStall AOA (deg): 9.0\nAOA (deg) CL CD Cm25\n" + rows("{}\t{}\t{}\t0.0") + "\n"
AERODYN_15 = (
    '! Cl, Cd, and Cm versus AOA of a made-up section\n! Fitted Cl Cd AOA\n"DEFAULT" InterpOrd ! order\n'
    + " 1  NonDimArea ! area\n 150  NumCoords ! shape\n"
    + " 0.5  0.01\n" * 150
    + " 1  NumTabs ! tables\n -2.1  alpha0 ! AOA without lift\n 17  NumAlf ! rows\n"
)
AERODYN_13 = "Cl and Cd against AOA\n\n 1  Number of airfoil tables in this file\n"
SETTINGS_13 = " 0.2  Reynolds number in millions\n 9.0  Stall angle (deg)\n 0.05  Minimum CD value\n"
LAYOUTS = {
    "plain": PLAIN,
    "semicolons and decimal commas": "Alpha_deg;CL;CD\n" + rows("{};{};{}").replace(".", ",") + ";;\n",
    "quoted decimal commas": '"alpha_deg","cl","cd"\n' + rows('"{}","{}","{}"').replace(".", ","),
    "tabs and words": "Angle of attack [°]\tC_L\tC_D\n" + rows("{}\t{}\t{}"),
    "title": "sep=,\nWing 3, 2024\n\n" + PLAIN,
    "title that names the columns": "Table of alpha, CL and CD\n" + PLAIN,
    "units row": "α,cl,cd\ndeg,-,-\n" + rows(),
    "other columns and order": "note,cd,cm,cl,alpha_deg,\n" + rows("a,{2},,{1},{0},"),
    "falling and repeated rows": "alpha_deg,cl,cd\n" + rows(table=TABLE[::-1]) + rows(table=TABLE[:2]),
    "comments": "# wing\n" + PLAIN.replace("\n0.0,", "\n# trim\n\n0.0,"),
    "numpy.savetxt": "# alpha_deg cl cd\n" + rows("{:.18e} {:.18e} {:.18e}"),
    "aerofoil block": "Title: a wing\n\n" + BLOCK,
    "ruled columns": "  alpha   CL [-]   CD [-]   CDp\n ------ ------ ------ ------\n" + rows(" {:7} {:8} {:8}  0.1"),
    "XFLR5": "xflr5 v6.61\n\n  alpha  CL  CD  Top Xtr Bot Xtr\n ----- --- --- ------- -------\n"
    + rows(" {} {} {} 1 1"),
    "XFLR5 with unnamed columns": "  alpha  CL  CD  Top Xtr  XCp\n" + rows(" {} {} {} 1 0 0 0.3"),
    "AeroDyn": "  1  NumTabs  ! tables\n 0.03  Cd0\n 17  NumAlf\n!  Alpha  Cl  Cd  Cm\n!  (deg)  (-)  (-)  (-)\n"
    + rows(" {} {} {} 0.0")
    + "! the end\n",
    "AeroDyn with a title and a shape": AERODYN_15 + "!Alpha Cl Cd Cm\n!(deg) (-) (-) (-)\n" + rows("{} {} {} 0 ! ok"),
    "AeroDyn in another order": AERODYN_15 + "! Alpha Cd Cl\n" + rows("{0} {2} {1}"),
    "AeroDyn without headings": AERODYN_15 + rows("{} {} {}"),
    "AeroDyn 13": AERODYN_13 + SETTINGS_13 + rows("{} {} {} 0.0") + "EOT\n",
    "a sentence before a setting": "Cl and Cd versus AOA\n2e5 Reynolds number\n" + PLAIN,
    "markdown": "```\n| alpha | cl | cd |\n|---|---|---|\n" + rows("| {} | {} | {} |") + "```\n",
    "typographic minus": PLAIN.replace("-", "\N{MINUS SIGN}"),
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("table") / "wing.csv"


def read(path, text, encoding="utf-8"):
    path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
    return read_table(path)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_reads_the_same(path, layout):
    np.testing.assert_array_equal(read(path, LAYOUTS[layout]), TABLE)
    np.testing.assert_array_equal(read(path, LAYOUTS[layout].replace("\n", "\r\n"), "utf-16"), TABLE)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "header: the file is empty."),
        (rows(), "header: no row names the three columns once each. Head the columns alpha_deg,cl,cd"),
        ("alpha_deg,cl,cd,cd\n" + rows(), "header: no row names the three columns once each."),
        ("alpha_deg,cl,cd\n", "alpha_deg: the table has no rows."),
        ("alpha,cl,cd\n" + rows(table=TABLE * [np.pi / 180, 1, 1]), "alpha_deg: the table covers -3.14159 to 3.14159."),
        (PLAIN.replace(".", ","), "line 2: 3 headings but 6 values."),
        (BLOCK + "10 0.5 0.0\n", "line 22: 4 headings but 3 values."),
        (PLAIN + "10,0.5,\n", "line 19, cd: the value is missing."),
        (PLAIN + "10,NaN,0.1\n", "line 19, cl: 'NaN' is not a number."),
        (PLAIN + "#REF!,0.5,0.1\n", "line 19, alpha_deg: '#REF!' is not a number."),
        (PLAIN + "45,0.5,0.1\n", "alpha_deg: 45 has two different rows."),
        (PLAIN + "1e-300,0.5,0.1\n", "alpha_deg: 0 has two different rows."),
        (PLAIN.replace("\n45.0,", "\n#45.0,"), "alpha_deg: no row for 45 degrees after 22.5."),
        (PLAIN + "10,50,0.1\n", "cl: 50 at 10 degrees is beyond ±10."),
        (PLAIN + "10,0.5,-0.1\n", "cd: negative at 10 degrees."),
        (PLAIN[:-1].removesuffix("0.05") + "0.2", "cd: the values at -180 and 180 degrees differ."),
        (BLOCK * 3, "line 24: the file holds 3 tables, and the second begins here. Keep one"),
        ((AERODYN_15 + rows("{} {} {}")) * 2, "line 334: the file holds 2 tables"),
        (AERODYN_13 + (SETTINGS_13 + rows("{} {} {}") + "EOT\n") * 2, "line 28: the file holds 2 tables"),
        (AERODYN_15 + "-180 0 x\n", "line 159, cd: 'x' is not a number."),
        ("! Cl and Cd versus AOA\n" + rows("{} {} {}"), "header: no row names the three columns once each."),
        (PLAIN + "0,0,0\n" * MAX_LINES, "it has 50,018 lines, over the limit of 50,000."),
    ],
    ids=lambda value: ascii(value[:24]),
)
def test_a_fault_is_named_with_its_place(path, text, message):
    with pytest.raises(InputError) as caught:
        read(path, text)
    assert str(caught.value).startswith(f"{path}: {message}")


@pytest.mark.skipif(not NACA.exists(), reason="needs the NACA 0015 data in $TAILSITTER_DATA/naca")
def test_published_aerofoil_data_reads_one_block_at_a_time(path):
    with pytest.raises(InputError, match="Keep one"):
        read_table(NACA)
    for block in NACA.read_text().split("Reynolds Number")[1:]:
        expected = np.loadtxt(block.partition("Cm25")[2].splitlines())[:, :3]
        np.testing.assert_array_equal(read(path, block), expected)


def usable_or_input_error(path, content):
    try:
        table = read(path, content)
    except InputError as error:
        assert error.source == path
        assert str(error).isprintable()
    else:
        assert np.isfinite(table).all()
        assert (np.diff(table[:, 0]) > 0).all()
        assert table[[0, -1], 0].tolist() == [-180, 180]


@given(start=st.sampled_from(["", "alpha_deg,cl,cd\n", PLAIN, BLOCK]), rest=st.binary() | st.text().map(str.encode))
def test_any_bytes_give_a_usable_table_or_an_input_error(path, start, rest):
    usable_or_input_error(path, start.encode() + rest)


@given(
    text=st.sampled_from(list(LAYOUTS.values())),
    place=st.integers(0, 3000),
    length=st.integers(0, 8),
    fragment=st.text(',;\t| "#()[].-e019\n', max_size=4),
)
def test_any_mistyping_gives_a_usable_table_or_an_input_error(path, text, place, length, fragment):
    place %= len(text)
    usable_or_input_error(path, text[:place] + fragment + text[place + length :])
