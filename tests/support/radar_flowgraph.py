"""A base station whose radar sees a simulated scene."""

from gnuradio import ftn_isac, gr

LINK, GEOMETRY = ftn_isac.Link(n_tx=2, n_users=1, n_rx=4, frame_blocks=4), ftn_isac.Geometry()


def radar_flowgraph(targets, frames=0):
    flowgraph, station = gr.top_block(), ftn_isac.base_station(LINK, frames=frames)
    timer = ftn_isac.frame_timer(LINK, GEOMETRY, burst=8, pause=0.5)
    scene = ftn_isac.radar_scene(LINK, GEOMETRY, targets, leakage_db=-70, clutter=3, power_dbm=30)
    radar = ftn_isac.radar(LINK, GEOMETRY, taps=56, frames=8)
    for antenna in range(2):
        flowgraph.connect((station, antenna), (timer, antenna), (scene, antenna))
        flowgraph.connect((timer, antenna), (radar, antenna))
    for antenna in range(4):
        flowgraph.connect((scene, antenna), (radar, 2 + antenna))
    return flowgraph, scene, radar
