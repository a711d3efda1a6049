"""The transport method: at each scale, a transport map sends patches to DPP atoms."""
