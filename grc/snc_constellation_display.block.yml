id: snc_constellation_display
label: Constellation Display
category: '[Radar and PSK (snc)]/Displays'
flags: [python]

parameters:
  - id: num_users
    label: Users
    dtype: int
    default: &users >-
      snc.first_of(lambda: num_users, lambda: 3)
    options: [*users]
    option_labels: ['num_users, or else 3']
  - id: size
    label: Points for each user
    dtype: int
    default: '1024'
  - id: gui_hint
    label: GUI Hint
    dtype: gui_hint
    hide: part

inputs:
  - label: user
    domain: stream
    dtype: complex
    vlen: ${ num_users }

asserts:
  - ${ snc._editor.require(1 <= num_users <= 10, 'The Qt sink draws from 1 to 10 users.') }
  - ${ size >= 1 }

templates:
  imports: |-
    from gnuradio import qtgui
    from gnuradio import snc
    from PyQt5 import Qt
    import PyQt5.sip
  make: |-
    qtgui.const_sink_c(${size}, 'Received symbols', ${num_users}, None)
    self.${id}.enable_autoscale(True)
    self.${id}.enable_grid(True)
    for _user in range(${num_users}):
        self.${id}.set_line_label(_user, f'User {_user}')
        _hue = (220 + 360 * _user // (${num_users})) % 360
        self.${id}.set_line_color(_user, Qt.QColor.fromHsv(_hue, 255, 210).name())
    self._${id}_win = PyQt5.sip.wrapinstance(self.${id}.qwidget(), Qt.QWidget)
    ${ gui_hint() % ('self._%s_win' % id) }
    self.${id} = snc.with_vector_ports(self.${id}, [${num_users}])

documentation: >
  Shows what each user receives, in a colour of its own. It is the stock QT GUI Constellation Sink
  behind one vector port, so a change in the number of users needs no new wire. It needs a QT GUI
  flowgraph.

file_format: 1
