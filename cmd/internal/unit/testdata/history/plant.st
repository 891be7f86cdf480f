PROGRAM Control
VAR
  Trip : ALARM_ON_TRUE := (Text := 'Tripped');
  Table : ARRAY[0..1] OF UINT;
END_VAR
  Cycles := Cycles + 1 + Table[Index];
  Pulses := Pulses + 1;
  Trip(In := Fault);
  Horn := Trip.Unacknowledged;
END_PROGRAM

CONFIGURATION Plant
  VAR_GLOBAL
    Cycles, Pulses : UDINT;
    Input, Setpoint, Heartbeat, Index : UINT;
    Level : REAL := 55;
    Fault, Horn : BOOL;
  END_VAR
  TASK Fast(INTERVAL := T#5ms, PRIORITY := 1);
  PROGRAM Main WITH Fast : Control;
END_CONFIGURATION
