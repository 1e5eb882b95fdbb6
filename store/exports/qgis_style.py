"""`.qml` styles, which QGIS applies to the GeoTIFF of the same name as it opens it."""

from collections.abc import Mapping

# In index units, since QGIS applies a band's scale first.
NDVI_RAMP = {0.0: "#8c510a", 0.2: "#d8b365", 0.4: "#f6f0b4", 0.6: "#78c679", 0.9: "#00552e"}
ANOMALY_RAMP = {-0.3: "#8c510a", -0.1: "#dfc27d", 0.0: "#f5f5f5", 0.1: "#80cdc1", 0.3: "#01665e"}

_STYLE = """\
<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1"
        classificationMin="{lowest}" classificationMax="{highest}">
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" clip="0"
            minimumValue="{lowest}" maximumValue="{highest}">
{stops}
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
"""


def qml(ramp: Mapping[float, str]) -> bytes:
    stops = "\n".join(
        f'          <item value="{value}" label="{value}" color="{colour}" alpha="255"/>'
        for value, colour in ramp.items()
    )
    return _STYLE.format(lowest=min(ramp), highest=max(ramp), stops=stops).encode()
