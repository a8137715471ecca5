"""The simulator's settings."""

from typing import Annotated

from drivers.formats.schema import Section, about
from drivers.hardware.settings import Sign

_Range = Annotated[float, about("", 0, 100)]
_Gain = Annotated[float, about("", -10, 10)]


class SimSettings(Section, frozen=True):
    """The simulated robot."""

    world: Annotated[
        str, about("A built-in name, random:SEED or a file. Empty: lab to teach, the map's own to repeat.")
    ] = ""
    seed: Annotated[int, about("Decides the noise and where a repeat starts.", 0, 2**32 - 1)] = 0
    fast: Annotated[bool, about("Run on simulated time: as fast as the computer can, and the same every time.")] = False
    field_of_view_deg: Annotated[float, about("The camera's, from side to side.", 30, 120)] = 69.0
    baseline_m: Annotated[float, about("Between the two cameras of a stereo pair.", 0.02, 0.3)] = 0.09
    light: Annotated[float, about("Brightness of the scene.", 0.01, 2)] = 1.0
    auto_exposure: Annotated[bool, about("The camera follows the scene's brightness: late, and with noise.")] = False
    imperfect: Annotated[
        bool, about("The robot has errors that nothing is told of: calibration, mount, delay, backlash, vibration.")
    ] = False
    robot_seed: Annotated[int, about("Decides those errors. -1: the seed does.", -1, 2**32 - 1)] = -1
    teach_speed_mps: Annotated[float, about("Top speed of the scripted operator.", 0.05, 3)] = 0.5
    teach_turn_dps: Annotated[float, about("Top turn rate of the scripted operator.", 1, 180)] = 20.0
    start_at_m: Annotated[float, about("A repeat starts this far along the route.", 0, 100000)] = 0.0
    start_offset_m: Annotated[float, about("A repeat starts up to this far from there.", 0, 2)] = 0.2
    start_offset_deg: Annotated[float, about("A repeat starts turned by up to this much.", 0, 180)] = 10.0
    # What changes between teach and repeat.
    repeat_light: Annotated[float, about("Brightness on a repeat, as a share of the teach's.", 0.01, 2)] = 1.0
    posters_removed: Annotated[float, about("The share of posters that are gone on a repeat.", 0, 1)] = 0.0
    posters_replaced: Annotated[float, about("The share that show another picture by then.", 0, 1)] = 0.0
    lamps_moved: Annotated[float, about("The share of lamps that are elsewhere, and cast other light.", 0, 1)] = 0.0
    things_moved: Annotated[float, about("The share of boxes and posters that are up to 1 m away.", 0, 1)] = 0.0
    people: Annotated[int, about("How many walk across or along the route on a repeat.", 0, 50)] = 0
    boxes: Annotated[int, about("How many stand on the route on a repeat, if there is room to pass.", 0, 50)] = 0
    compute_scale: Annotated[
        float, about("Every step of Gazeway's takes this many times as long, as on a slower computer.", 1, 100)
    ] = 1.0
    camera_rate_hz: Annotated[float, about("How often the camera gives a frame.", 2, 60)] = 20.0
    odometry_rate_hz: Annotated[float, about("How often the wheels report.", 2, 200)] = 50.0
    lidar_rate_hz: Annotated[float, about("How often the lidar turns.", 2, 40)] = 10.0
    lidar_range_m: Annotated[
        tuple[_Range, _Range], about("From where to where it gives returns. It does not tell its minimum.")
    ] = (0.0, 12.0)
    # Faults for the gate and the watchdog to find.
    lidar_silent_deg: Annotated[float, about("A sector this wide, straight ahead, gives no returns.", 0, 360)] = 0.0
    wheel_gains: Annotated[
        tuple[_Gain, _Gain], about("The base's true speed and turn rate, over those commanded. -1: miswired.")
    ] = (1.0, 1.0)
    miswired_odometry: Annotated[bool, about("The wheels report what was commanded, whatever those gains.")] = False
    second_controller_mps: Annotated[
        float, about("Something else drives the base at this speed whenever it is told to stand.", -2, 2)
    ] = 0.0
    # Faults for `calibrate --mount` to find.
    unit_turn_deg: Annotated[
        tuple[float, float, float], about("How the pan-tilt unit is truly turned on the base.")
    ] = (0.0, 0.0, 0.0)
    camera_turn_deg: Annotated[tuple[float, float, float], about("How the camera is truly turned on the unit.")] = (
        0.0,
        0.0,
        0.0,
    )
    axis_signs: Annotated[tuple[Sign, Sign], about("-1 for pan or tilt if it truly runs the other way.")] = (1, 1)
    encoder_delay_s: Annotated[float, about("How late the encoders truly are.", 0, 0.2)] = 0.0
