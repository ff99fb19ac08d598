"""Plot a board's Gerber and drill files. The command is: plot.py BOARD FOLDER LAYER,LAYER,…

This is a script for the Python that has KiCad's own module. KiCad 6 has no command line.
"""

import sys

if __name__ == "__main__":
    import pcbnew  # type: ignore[import-not-found]

    name, folder, layers = sys.argv[1:]
    board = pcbnew.LoadBoard(name)
    plotter = pcbnew.PLOT_CONTROLLER(board)
    options = plotter.GetPlotOptions()
    options.SetOutputDirectory(folder)
    options.SetUseAuxOrigin(True)
    options.SetUseGerberProtelExtensions(True)
    options.SetIncludeGerberNetlistInfo(False)
    # No drill marks are wanted, since they would be plotted as copper.
    options.SetDrillMarksType(0)
    for layer in layers.split(","):
        plotter.SetLayer(board.GetLayerID(layer))
        plotter.OpenPlotfile(layer.replace(".", "_"), pcbnew.PLOT_FORMAT_GERBER, layer)
        plotter.PlotLayer()
    plotter.ClosePlot()
    drills = pcbnew.EXCELLON_WRITER(board)
    # The drill file is in millimetres.
    drills.SetFormat(True)
    # The last argument keeps the unplated holes in a file of their own.
    drills.SetOptions(False, False, board.GetDesignSettings().GetAuxOrigin(), False)
    drills.CreateDrillandMapFilesSet(folder, True, False)
