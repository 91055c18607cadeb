id: snc_precoder_display
label: Precoder Display
category: '[Radar and PSK (snc)]/Displays'
flags: [python]

parameters:
  - id: num_antennas
    label: Antennas
    dtype: int
    default: &antennas >-
      snc.first_of(lambda: scene.num_antennas, lambda: snc_scene_0.num_antennas, lambda: 10)
    options: [*antennas]
    option_labels: ['As in the scene']
  - id: num_users
    label: Users
    dtype: int
    default: &users >-
      snc.first_of(lambda: num_users, lambda: 3)
    options: [*users]
    option_labels: ['num_users, or else 3']
  - id: antenna_ports
    label: Antenna ports
    dtype: enum
    default: streams
    options: [streams, vector]
    option_labels: [A stream each, One vector]
    hide: part
  - id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
  - label: ant
    domain: stream
    dtype: complex
    multiplicity: ${ 1 if antenna_ports == 'vector' else num_antennas }
    vlen: ${ num_antennas if antenna_ports == 'vector' else 1 }
  - domain: message
    id: stats
  - domain: message
    id: constellation
  - domain: message
    id: bank

asserts:
  - ${ 1 <= num_users <= num_antennas <= 128 }

templates:
  imports: from gnuradio import snc
  make: |
    snc.precoder_display(${num_antennas}, ${num_users})
    ${ gui_hint() % ('self.%s.widget()' % id) }
    % if antenna_ports == 'vector':
    self.${id} = snc.with_vector_ports(self.${id}, [${num_antennas}])
    % endif

documentation: >
  Shows the beampattern beside the radar-only one, with the targets and the radar's loss. For each
  user it shows the symbols over their safe regions, and the last second's error rate and share
  served. A user who has clearly more errors than its threshold allows, or loses many bursts, turns
  red.


  Connect the precoder's outputs, the Radar Bank Source's bank, and the stats and constellation of
  a Safety Margin Probe. Set that probe to Received streams, since only those show a wrong channel.
  It needs a QT GUI flowgraph.

file_format: 1
