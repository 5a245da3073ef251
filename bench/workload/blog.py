"""A blog's API in Django REST Framework. Arguments: a port, and a JSON file with the first users, posts and comments."""
import json
import sys
from wsgiref.simple_server import WSGIRequestHandler, make_server

import django
from django.conf import settings

settings.configure(
    SECRET_KEY="unused",
    ALLOWED_HOSTS=["*"],
    ROOT_URLCONF=__name__,
    DEFAULT_AUTO_FIELD="django.db.models.AutoField",
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
    REST_FRAMEWORK={
        "DEFAULT_AUTHENTICATION_CLASSES": [],
        "UNAUTHENTICATED_USER": None,
        "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
        "DEFAULT_PAGINATION_CLASS": "rest_framework.pagination.PageNumberPagination",
        "PAGE_SIZE": 10,
        "DEFAULT_FILTER_BACKENDS": [
            "django_filters.rest_framework.DjangoFilterBackend",
            "rest_framework.filters.OrderingFilter",
            "rest_framework.filters.SearchFilter",
        ],
    },
)
django.setup()

from django.core.wsgi import get_wsgi_application
from django.db import connection, models
from django.shortcuts import get_object_or_404
from rest_framework import routers, serializers, viewsets
from rest_framework.decorators import action
from rest_framework.response import Response


class Base(models.Model):
    class Meta:
        abstract = True
        app_label = "blog"
        ordering = ["id"]


class User(Base):
    name = models.TextField()


class Post(Base):
    user = models.ForeignKey(User, models.CASCADE)
    title = models.TextField()
    topic = models.TextField()
    views = models.IntegerField()


class Comment(Base):
    post = models.ForeignKey(Post, models.CASCADE)
    text = models.TextField()


def serializer(model, **extra):
    meta = type("Meta", (), {"model": model, "fields": "__all__"})
    return type("Serializer", (serializers.ModelSerializer,), {"Meta": meta, **extra})


class Users(viewsets.ModelViewSet):
    queryset = User.objects.all()
    serializer_class = serializer(User, post_count=serializers.IntegerField(source="post_set.count", read_only=True))

    @action(detail=True)
    def posts(self, request, pk):
        return Response(serializer(Post)(get_object_or_404(User, pk=pk).post_set.all(), many=True).data)


class Posts(viewsets.ModelViewSet):
    queryset = Post.objects.all()
    serializer_class = serializer(Post)
    filterset_fields = {"user": ["exact"], "topic": ["exact"], "views": ["gte"]}
    ordering_fields = ["views", "title"]
    search_fields = ["title"]

    @action(detail=False)
    def count(self, request):
        return Response({"count": Post.objects.count()})

    @action(detail=True)
    def comments(self, request, pk):
        return Response(serializer(Comment)(self.get_object().comment_set.all(), many=True).data)


class Comments(viewsets.ModelViewSet):
    queryset = Comment.objects.all()
    serializer_class = serializer(Comment)
    filterset_fields = ["post"]


class Quiet(WSGIRequestHandler):
    def log_message(self, *args):
        pass


router = routers.SimpleRouter()
with open(sys.argv[2]) as file:
    data = json.load(file)
for name, view in {"users": Users, "posts": Posts, "comments": Comments}.items():
    router.register(f"api/{name}", view)
    model = view.queryset.model
    with connection.schema_editor() as editor:
        editor.create_model(model)
    for record in data[name]:
        model.objects.create(**{key.replace("Id", "_id"): value for key, value in record.items()})
urlpatterns = router.urls
make_server("127.0.0.1", int(sys.argv[1]), get_wsgi_application(), handler_class=Quiet).serve_forever()
