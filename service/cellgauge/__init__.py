"""cellgauge"""
