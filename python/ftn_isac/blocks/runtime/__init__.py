"""What a Python block needs from GNU Radio: errors, whole blocks, ports and lifetime."""
