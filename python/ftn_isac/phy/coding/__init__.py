"""The channel codes: LDPC for the payload, and a convolutional code for the header."""
