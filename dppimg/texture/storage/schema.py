"""The name of every array in a model file. A name here never changes; a field's name may."""

CENTER, SPREAD, LOW, HIGH, UNIT = "center", "spread", "low", "high", "unit"
PROFILE = "color_profile"

#: Where the Gaussian field is: as the whole of a model, or as the start of one.
WHOLE_FIELD, FIRST_FIELD = "model", "model/field"
MEAN, SPOT = "{field}/mean", "{field}/spots/{i}"
FREQUENCIES, LATTICE_UNIT = "{field}/lattice/frequencies", "{field}/lattice/cell"

WEIGHTS, MISPLACED_MASS = "model/scales/{i}/weights", "model/scales/{i}/misplaced_mass"

ATOMS, PAINT = "model/scales/{i}/atoms", "model/scales/{i}/paint"
POTENTIAL = "model/scales/{i}/potential"

IMAGE, MASK, FINAL_VOTE = "model/images/{i}", "model/masks/{i}", "model/final_vote"
BASIS, MEMBERS = "model/scales/{i}/basis", "model/scales/{i}/members"
GRADES = "model/scales/{i}/grades"
MAP_POTENTIALS = "model/scales/{i}/map_potentials"
CLASS_POTENTIALS = "model/scales/{i}/class_potentials"

# Format 2 adds the rest.
ORIGINAL = "originals/{i}"
GUIDE_KIND, GUIDE_VALUES, GUIDE_UNIT = "guide/kind", "guide/values", "guide/unit"
GUIDE_CENTER, GUIDE_SPREAD, GUIDE_GAINS = "guide/center", "guide/spread", "guide/gains"
GUIDE_FEATURES, GUIDE_REGIONS = "guide/features/{i}", "guide/regions/{i}"
GUIDE_FIELD, ATOM_REGIONS = "guide/fields/{i}", "guide/atom_regions/{i}"
#: `GUIDE_KIND` is an index into these.
GUIDE_KINDS = ("index", "paint", "levels")

# Format 3 adds the quilted method, which has IMAGE, MASK, ATOMS, WEIGHTS and MISPLACED_MASS too.
STEP, COST_FACTORS, PROGRESSION = "model/step", "model/tolls", "model/tones"
AXES, RADIUS, EDGE_UNIT = "model/features/axes", "model/features/radius", "model/features/edge_unit"
PATTERN_FREQUENCIES, PATTERN_UNIT = "model/pattern/frequencies", "model/pattern/unit"
REGULARITY = "model/pattern/regularity"

# Format 4 adds these to a quilted model. Each is left out where it is zero or None.
REPULSION, RIGIDITY, COURSE_AXIS = "model/repulsion", "model/pattern/rigidity", "model/course_axis"
