"""`canewatch fetch`: a deliverer that brings missing granules from NASA.

products    which products and tiles a stream needs
catalogue   what NASA has of them
choosing    which of those the station lacks
survey      those three together, for every stream
connection  the login, who may see it, and waiting out a busy server
download    one granule, resumed and checked
checksums   the kinds that the catalogue gives
shelf       its own files in the inbox, and the room for more
run         bringing them, and telling status
"""
