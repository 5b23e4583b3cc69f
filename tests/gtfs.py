"""A small made-up GTFS feed."""

import zipfile

TABLES = {
    "agency": "agency_id,agency_name,agency_url,agency_timezone\nx,X,x,Europe/Zurich",
    "stops": "stop_id,stop_name,parent_station\nP,Station,\nA,Bay A,P\nB,Bay B,P\n"
    "F,Far,\nM,Middle,",
    "routes": "route_id,route_short_name,route_type\nr1,1,700\nr2,2,3\ns,S,109",
    "trips": "route_id,service_id,trip_id\nr1,work,out\nr1,work,back\nr2,fair,loop\ns,work,up\n"
    "s,work,down",
    "calendar": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,"
    "end_date\nwork,1,1,1,1,1,0,0,20210101,20211231",
    "calendar_dates": "service_id,date,exception_type\nwork,20210616,2\nfair,20210619,1",
    "frequencies": "trip_id,start_time,end_time,headway_secs\nloop,08:00:00,09:00:00,1200",
    "stop_times": "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
    "out,24:20:00,24:20:00,F,10\nout,23:50:00,23:50:00,A,1\nout,,,M,2\n"
    "back,24:30:00,24:30:00,F,1\nback,25:05:00,25:05:00,B,2\n"
    "loop,0:00:00,0:00:00,A,1\nloop,0:07:00,0:07:00,M,2\nloop,0:15:00,0:15:00,A,3\n"
    "up,07:00:00,07:00:00,A,1\nup,07:10:00,07:10:00,F,2\n"
    "down,08:00:00,08:00:00,F,1\ndown,08:10:00,08:10:00,A,2",
}


def write_feed(folder, **changes):
    with zipfile.ZipFile(folder / "feed.zip", "w") as archive:
        for name, text in (TABLES | changes).items():
            if text is not None:
                archive.writestr(f"{name}.txt", text)
    return folder / "feed.zip"
