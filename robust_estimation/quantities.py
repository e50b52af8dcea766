"""What can be measured and estimated, in REP 103 axes and SI units.

Positions and angles are in the world frame. Velocities, rates and accelerations are in the robot's
frame: x forward, y left, z up.
"""

POSITION = ("pos_x", "pos_y", "pos_z")
ORIENTATION = ("roll", "pitch", "yaw")
VELOCITY = ("vel_x", "vel_y", "vel_z")
ANGULAR_RATE = ("roll_rate", "pitch_rate", "yaw_rate")
ACCELERATION = ("acc_x", "acc_y", "acc_z")

GROUPS = (POSITION, ORIENTATION, VELOCITY, ANGULAR_RATE, ACCELERATION)
QUANTITIES = tuple(name for group in GROUPS for name in group)

UNITS = {
    name: unit
    for group, unit in zip(GROUPS, ("m", "rad", "m/s", "rad/s", "m/s²"), strict=True)
    for name in group
}

# What some sensors read, but no model has as a state. A field is in units of its own strength.
WORLD_VELOCITY = ("vel_east", "vel_north", "vel_up")
RANGE = ("range",)
FIELD = ("mag_x", "mag_y", "mag_z")
UNITS |= dict.fromkeys(WORLD_VELOCITY, "m/s") | {"range": "m", "pressure": "Pa"}
UNITS |= dict.fromkeys(FIELD, "of the field")

IN_WORLD = dict(zip(VELOCITY, WORLD_VELOCITY, strict=True))
RATE_OF = dict(zip(POSITION + ORIENTATION, VELOCITY + ANGULAR_RATE, strict=True))

# A linear model names its own states.
MODEL_QUANTITIES = {
    "planar": ("pos_x", "pos_y", "yaw", "vel_x", "vel_y", "yaw_rate", "acc_x", "acc_y"),
    "inertial": QUANTITIES,
    "track": ("pos_x", "vel_x", "acc_x"),
}

STANDARD_GRAVITY = 9.80665
NANOSECONDS = 1_000_000_000
