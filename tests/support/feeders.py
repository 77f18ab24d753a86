"""OpenDSS scripts for the tests. The feeders are made up."""

from pathlib import Path

from dss import DSS

import cosim
from cosim.grid.skeleton import network_of
from cosim.inputs.networks.opendss.building import build
from cosim.inputs.networks.opendss.paths import name_from
from cosim.runs.network_files import network_files
from tests.support.builders import write

STAR = [(1, 0), (2, 0), (3, 0)]
DAY_SHAPE = (0.4, 0.35, 0.6, 0.9, 1.0, 0.85, 0.95, 0.55)  # Three hours each.

# Every kind of part, in a few files.
VALLEY = {
    "Master.dss": """\
Clear
New Circuit.valley basekv=69 pu=1.01 mvasc3=900 mvasc1=700
Redirect parts/codes.dss
New Transformer.sub buses=[sourcebus head] conns=[delta wye] kvs=[69 12.47] kvas=[9000 9000] xhl=7 %loadloss=0.8
New Transformer.rega phases=1 buses=[head.1 reg.1] xfmrcode=regulator
New Transformer.regb phases=1 buses=[head.2 reg.2] xfmrcode=regulator
New Transformer.regc phases=1 buses=[head.3 reg.3] xfmrcode=regulator
New RegControl.ca transformer=rega winding=2 vreg=121 band=2 ptratio=60 ctprim=300 r=3 x=6
New RegControl.cb like=ca transformer=regb
New RegControl.cc like=ca transformer=regc
New Line.trunk bus1=reg bus2=mill geometry=pole length=4 units=km
New Line.middle bus1=mill bus2=town linecode=three length=3 units=km normamps=230 emergamps=300
New Line.gate bus1=town bus2=gate switch=yes
New Transformer.boost buses=[gate far] kvs=[12.47 12.47] kvas=[4000 4000] xhl=0.1 %loadloss=0.01
New RegControl.cboost transformer=boost winding=2 vreg=121 band=2 ptratio=60 ptphase=2 delay=45
New Line.tail bus1=far bus2=end linecode=three length=3 units=km
New Line.spur bus1=mill bus2=spur linecode=three length=2 units=km
New Line.tie bus1=spur bus2=gate switch=yes
Open Line.tie 2
New Line.lane phases=1 bus1=town.3 bus2=lane.3 linecode=one length=2 units=km
New Transformer.pole phases=1 windings=3 buses=[lane.3 house.1.0 house.0.2] kvs=[7.2 0.12 0.12] kvas=[50 50 50]
~ xhl=2 xht=2 xlt=1.4 %rs=[0.6 1.2 1.2] %imag=0.5 %noloadloss=0.2
New Transformer.works buses=[mill works] conns=[delta delta] kvs=[12.47 0.48] kvas=[750 750] xhl=5 ppm=1000
New Reactor.choke bus1=end bus2=quarry r=0.1 x=1.5
New Capacitor.bank bus1=town kv=12.47 kvar=900 numsteps=2 states=[0 0]
New CapControl.cbank capacitor=bank element=line.middle type=kvar on=350 off=-250 delay=5 delayoff=5
New Capacitor.single phases=1 bus1=lane.3 kv=7.2 kvar=100
New Loadshape.day npts=8 interval=3 mult=(file=day.csv)
New Load.mill bus1=mill kv=12.47 kw=900 pf=0.88 conn=delta model=1 daily=day
New Load.towna phases=1 bus1=town.1 kv=7.2 kw=700 pf=0.9 model=2 daily=day
New Load.townb phases=1 bus1=town.2 kv=7.2 kw=350 pf=0.9 model=5 daily=day
New Load.lane phases=1 bus1=lane.3 kv=7.2 kw=450 pf=0.92 model=4 daily=day
New Load.house phases=1 bus1=house.1.2 kv=0.24 kw=20 pf=0.95 daily=day
New Load.lights phases=1 bus1=house.1 kv=0.12 kw=6 pf=1 daily=day
New Load.works bus1=works kv=0.48 kw=400 pf=0.85 conn=delta daily=day
New Load.quarry bus1=quarry kv=12.47 kw=800 pf=0.9 daily=day
New Load.spur phases=1 bus1=spur.1.2 kv=12.47 kw=200 pf=0.9 conn=delta daily=day
New PVSystem.roof phases=1 bus1=end.2 kv=7.2 kva=220 pmpp=200 irradiance=0.8
New Generator.hydro bus1=spur kv=12.47 kw=250 kvar=50 kva=400
New Storage.store bus1=town kv=12.47 kwrated=100 kva=100 kwhrated=4000 state=discharging %discharge=50
Set VoltageBases=[69 12.47 0.48 0.208]
CalcVoltageBases
BusCoords places.csv
""",
    "parts/codes.dss": """\
New XfmrCode.regulator phases=1 kvs=[7.2 7.2] kvas=[3000 3000] xhl=0.01 %loadloss=0.001
New WireData.acsr gmr=0.0244 diam=0.721 rac=0.306 runits=mi radunits=in gmrunits=ft
New LineGeometry.pole nconds=4 nphases=3 reduce=yes
~ cond=1 wire=acsr x=-4 h=28 units=ft
~ cond=2 wire=acsr x=-1.5 h=28 units=ft
~ cond=3 wire=acsr x=3 h=28 units=ft
~ cond=4 wire=acsr x=0 h=24 units=ft
New LineCode.three nphases=3 r1=0.35 x1=0.42 r0=0.7 x0=1.3 c1=10 c0=5 units=km
New LineCode.one nphases=1 rmatrix=[0.8] xmatrix=[0.85] cmatrix=[7] units=km
""",
    "day.csv": "".join(f"{factor}\n" for factor in DAY_SHAPE),
    "places.csv": "head,0,0\nreg,1,0\nmill,5,0\ntown,8,1\nfar,9,1\nend,12,1\nspur,6,3\nlane,8,-2\n",
}
LINE = """\
New Circuit.line basekv=11 pu=1.0 mvasc3=500 mvasc1=500
New Line.a bus1=sourcebus bus2=b r1=0.4 x1=0.4 r0=0.8 x0=1.2 length=2 units=km
New Load.b bus1=b kv=11 kw=900 pf=0.9
"""


def write_valley(folder="valley"):
    for name, text in VALLEY.items():
        write(Path(folder, name), text)
    return Path(folder, "Master.dss")


def built(script, root=None):
    """As the reader's process builds it, but without the time that starting one takes."""
    DSS.Text.Command = "clear"
    DSS.Text.Command = "set defaultbasefrequency=60"
    return build(Path(script).resolve(), root, name_from(Path.cwd()), lambda _: None)


def as_tables(script, folder="tables"):
    feeder = built(script)
    for name, data in network_files(network_of(feeder.wiring, feeder.injections)).items():
        write(Path(folder, name), data.decode())
    return Path(folder)


def flow_of(script):
    return cosim.flow(as_tables(script)).summary
