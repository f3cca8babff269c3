"""The lab: run exported tables on Open vSwitch or Linux, and check the model against packets.

experiment.py    `run_lab`, from a Plan to results
expectations.py  what the model predicts: the fate of each probe, and the load after each cut
results.py       what `run_lab` returns
job.py           the files that pass between this process and the testbed
machines.py      where the testbed runs: in namespaces of this kernel, or under a guest kernel
launch.py        starting and ending the testbed
testbed/         the program that builds the network and sends the packets
scripts/         `run` and `stop`, for a lab that is kept
"""
