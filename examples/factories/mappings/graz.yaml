name: Graz plant
reader: { encoding: windows-1252, separator: ';', skipRows: 2, decimalComma: true }
fields:
  - { target: plant, constant: graz }
  - { target: order, source: Auftrag }
  - { target: day, source: Datum, date: { from: dd.MM.yyyy, to: yyyy-MM-dd } }
  - { target: machine, source: Maschine }
  - { target: goodUnits, source: Gutstück, type: integer }
  - { target: scrapUnits, source: Ausschuss, skipNull: true, default: 0, type: integer }
  - { target: massKg, source: Gewicht (kg), type: number }
  - { target: status, source: Prüfung, values: { freigegeben: released, gesperrt: held } }
