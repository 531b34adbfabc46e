"""A protocol on a rig: the frames that go to each output, and how loud they are at the ear."""
