import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import InputError
from runtime.config import Config, load_config, render_config
from tests.helpers import ROOT, STUDIO, studio_with


def test_the_shipped_config_is_the_defaults():
    advice = "move your own settings to robot.toml, then run `make config`, which keeps the old file as a backup"
    assert (ROOT / "config.toml").read_text() == render_config(Config()), advice
    assert load_config(ROOT / "config.toml") == Config()


@given(world=st.text(st.characters(codec="utf-8")))
def test_a_runs_resolved_config_loads_as_it_ran(tmp_path_factory, world):
    path = tmp_path_factory.getbasetemp() / "resolved.toml"
    config = load_config(ROOT / "config.toml", ["drive.speed_mps=1"], {"sim.world": world})
    path.write_text(render_config(config), "utf-8")
    assert load_config(path) == config


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_config_loads_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "c.toml").write_text('# 20°\n[sim]\nworld = "büro.toml"\n', encoding, newline=newline)
    assert load_config(tmp_path / "c.toml").sim.world == "büro.toml"


def test_a_config_pasted_from_a_web_page_loads(tmp_path):
    (tmp_path / "c.toml").write_text("[sim]\nworld\u00a0= \u201crooms\u201d", "utf-8")
    assert load_config(tmp_path / "c.toml").sim.world == "rooms"


def test_flags_beat_assignments_which_beat_the_file(tmp_path):
    (tmp_path / "c.toml").write_text("[sim]\nseed = 1\nlight = 0.5\nfast = true")
    config = load_config(tmp_path / "c.toml", ["sim.seed=2", "sim.light=0.7", "sim.world=2024"], {"sim.seed": 3})
    assert (config.sim.seed, config.sim.light, config.sim.fast, config.sim.world) == (3, 0.7, True, "2024")


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("tracker.odometery=false", "unknown key 'tracker.odometery'; did you mean tracker.odometry"),
        ("traker.odometry=false", "did you mean tracker"),
        ("odometry=false", "did you mean tracker.odometry"),
        ("drive.speed_mps=-1", "drive.speed_mps = -1 is out of range; it must be from 0.05 to 5"),
        ("drive.speed_mps=nan", "out of range"),
        ("drive.speed_mps=2", "above safety.max_speed_mps"),
        ("tracker.odometry=maybe", "tracker.odometry: expected true or false, got text"),
        ("ptu.pan_range_deg=[30,-30]", "from a low angle to a high one"),
        ("run.sensor=rgb", "did you mean rgbd"),
        ("tracker=1", "expected a table"),
        ("tracker.odometry", "section.key=value"),
    ],
)
def test_mistakes_are_named(assignment, message):
    with pytest.raises(InputError, match=message):
        load_config(ROOT / "config.toml", [assignment])


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        ("[[boxs]]", "did you mean boxes"),
        ("[[boxes]]\nsize = [1, 1, 1]", "needs the key at"),
        ("[[boxes]]\nat = [1, 1.3]", "starts within the robot's radius"),
        ("[[posters]]\nat = [2, 2]", "from the nearest wall"),
        ('[[lamps]]\nat = [2, 2]\ntexture = "brick"', "did you mean bricks"),
        ('[[lamps]]\nat = [2, 2]\ntexture = "gone.png"', "gone.png"),
        ("[[walls]]\npoints = [[1, 1], [1, 1]]", "twice in a row"),
        ("[[walls]]\npoints = [[1, nan], [1, 1]]", "out of range"),
        ("oops\n", "line"),
    ],
)
def test_mistakes_in_a_world_are_named(cli, tmp_path, extra, words):
    cli("teach", "--world", studio_with(tmp_path, extra)).assert_refused("changed.toml", words)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["teach", "--world", "labb"], "did you mean lab"),
        (["teach", "--config", "gone.toml"], "gone.toml"),
        (["teach", "--seed", "-1"], "sim.seed"),
        (["teach", "--sped", "1"], "--sped"),
        (["teach", "--map", "../up"], "not a map name"),
        (["teach", "--map", ""], "not a map name"),
        (["teach", "--world", STUDIO, "--planner", "flaff"], "did you mean flaf"),
        (["repeat", "--map", "nope"], "no map named 'nope'"),
        (["repeat"], "--map"),
        (["maps", "remove", "/etc/passwd"], "not a map name"),
        (["maps", "list", "--set", "a.b=1"], "unknown key"),
        (["teach", "--from", "nowhere"], "no folder or file nowhere"),
    ],
)
def test_bad_input_is_one_line_and_leaves_no_map(cli, arguments, words):
    cli(*arguments).assert_refused(words)
    assert cli("maps", "list").json == []


def test_a_users_own_config_is_not_overwritten_by_a_run_folder(cli, tmp_path):
    (tmp_path / "config.toml").write_text("# mine")
    cli("teach", "--out", ".").assert_refused("config.toml would be overwritten")
    assert (tmp_path / "config.toml").read_text() == "# mine"
