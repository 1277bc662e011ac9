"""Each node is a stage and its protocol. It knows the world only through its `Carrier`."""
