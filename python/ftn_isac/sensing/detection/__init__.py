"""From a dwell's TRM snapshots to maps and detections."""
